controllers:
  tango:
    driver: tango
    options: { host: "127.0.0.1:10000" } # your TANGO_HOST
    permissions:
      net: ["127.0.0.1"] # the hosts of the database and of the servers, whose ports change
    devices:
      theta: { type: motor, device: id00/motor/theta }
      gap: { type: motor, device: id00/piezo/1, attribute: Gap, move_command: GoTo, stop_command: Halt }
      current: { type: counter, device: id00/sensors/1, attribute: Current }
      spectrum: { type: mca, device: id00/sensors/1, attribute: Spectrum }
      scaler:
        type: counter
        device: id00/scaler/1
        attribute: Gates
        index: 0
        start_command: Start
        count_time_attribute: Gate
        dead_time: 0.01
        buffer: { attribute: Gates, points_attribute: Points }
      eiger: { type: camera, device: id00/limaccds/eiger }
      safety: { type: shutter, device: id00/bsh/1, move_timeout: 60 }
      front_end: { type: shutter, device: fe/master/id00, move_timeout: 60, commands: [Automatic, Manual] }
      ring: { type: signal, device: fe/master/id00, attribute: SR_Current }
      cryo: { type: signal, device: id00/cryo/1, attribute: Temperature, set_attribute: Setpoint, tolerance: 0.2 }
      gas: { type: signal, device: id00/cryo/1, attribute: Gas }
      annealer: { type: commands, device: id00/cryo/1, commands: [Anneal], command_timeout: 8 }
