"""The serial link: ports, the recorder, and the serving end that replays are played on."""
