class: Session
name: demo
setup-file: ./demo_setup.py
config-objects: [sx, sy, play, wheel, filters, safshut, diode, mca1, vgap]
aliases:
  - { original_name: sy, alias_name: height }
rest:
  port: $PORT
