controllers:
  eh1:
    driver: bliss
    options: { host: 127.0.0.1, port: 5000, session: demo }
    permissions: { net: ["127.0.0.1:5000"] }
    devices:
      sx: { type: motor }
      height: { type: motor, object: sy }
      safshut: { type: shutter }
      filters: { type: signal }
      wheel_speed: { type: signal, object: wheel, property: velocity, set_property: velocity, limits: [1, 9] }
      i0: { type: counter }
      spectrum: { type: mca }
      session: { type: commands, functions: [align, ascan, wait_for_beam], objects: [sx] }
