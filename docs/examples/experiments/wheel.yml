controllers:
  wheel_motor:
    driver: simulated
    devices:
      wheel_angle: { type: motor, unit: deg, limits: [0, 360], velocity: 3600 }
  wheel:
    driver: positions
    inputs: { angle: wheel_angle }
    options:
      tolerance: 0.5
      positions: { empty: { angle: 0 }, Al: { angle: 90 }, Cu: { angle: 180 } }
    devices:
      foil: { type: signal, output: position }
