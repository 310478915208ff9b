"""Where a spacecraft is: time, frames, tracks, fixes, engines, orbit files and mission physics."""
