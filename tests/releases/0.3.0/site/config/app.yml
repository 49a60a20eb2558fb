beamline: id00
# title: Gimlet id00
# instrument: esrf-id00
# time_zone: Europe/Paris

# Runs before every actor. The file is in plugins/_shared.
controls_session: session.ts

saving:
  policy: esrf # a file in policies/
  compression: gzip # or blosc, bitshuffle, none
# data_root: /data
# values:
#   directory_structure_version: 3

# Scans wait while there is no beam. `wait` is the seconds for which it must be back.
suspend: [{ signal: ring, below: 140, resume_above: 160, wait: 0, close: [shutter] }]

# Fields for the data catalogue, filled in from each actor.
saving_metadata:
  dataset_definition: "{metadata_definition}"

# Registers each dataset that is closed with the ESRF's catalogue.
# icat:
#   brokers: [broker1.example.org:61613, broker2.example.org:61613]

# Sends each proposal's logbook to ICAT+. Its token goes in the variable GIMLET_ICAT_TOKEN.
# icat_logbook:
#   url: https://icatplus.example.org

# Days after which records are removed: of changes to devices, of the audit log, items' large results, ended items,
# and the positions that are listed with a scan.
retention: { changes_days: 365, audit_days: 730, results_days: 90, items_days: 730, snapshots_days: 730 }

# The past values of motors, signals and shutters. The oldest go when either limit is reached.
# history: { days: 31, max_mb: 2000 }

# Readouts in the header of Daiquiri's client.
monitor:
  - { name: Omega, value: omega.position, unit: deg }

# http:
#   host: 0.0.0.0
#   port: 8080
#   tls: { cert: config/cert.pem, key: config/key.pem }

access:
  login_hours: 876000 # A login must outlast the project.
history: { days: 36500 }
tasks:
  feedback: { actor: examples/feedback, args: { gain: 1, rate: 8e8 } }
