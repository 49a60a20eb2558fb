controllers:
  cryostat:
    driver: secop
    options: { host: 127.0.0.1, port: 10767, equipment_id: cryo.example.org }
    permissions: { net: ["127.0.0.1:10767"] }
    devices:
      temperature: { type: signal, module: cryo }
      ramp: { type: signal, module: cryo, parameter: ramp, limits: [1, 9] }
      valve: { type: signal }
      lift: { type: motor, velocity_parameter: speed, tolerance: 0.01 }
      level: { type: counter }
      lift_commands: { type: commands, module: lift, commands: [park] }
