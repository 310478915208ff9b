# Logs that were recorded earlier, each analysed as by `hil analyze`.
#   hil campaign examples/campaigns/logs.yaml

logs: ../leo/*.nmea          # or a folder of logs or of run folders
truth: ../leo/truth.csv      # one for all; truths/{name}.csv gives each log its own
# options: {start: 2022-01-01T02:00:00 GPS, mass_kg: 0.545}   # those of `hil analyze`
