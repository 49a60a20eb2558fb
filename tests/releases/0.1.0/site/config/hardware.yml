# Each controller is a driver from plugins/drivers, in a sandbox of its own.
controllers:
  simulator:
    driver: simulated
    devices:
      samx: { type: motor, unit: mm, limits: [-50, 50], velocity: 25, axis: x }
      samy: { type: motor, unit: mm, limits: [-50, 50], velocity: 25, axis: y }
      samz: { type: motor, unit: mm, limits: [-50, 50], velocity: 25, axis: z }
      omega: { type: motor, unit: deg, limits: [-360, 360], velocity: 180, axis: rotation }
      diode1: { type: counter, sees: fluorescence }
      diode2: { type: counter, sees: transmission }
      mca1: { type: mca, channels: 1024 }
      cam1: { type: camera, width: 256, height: 256 }
      shutter: { type: shutter }
  small:
    driver: simulated
    devices:
      mca2: { type: mca, channels: 32 }
      cam2: { type: camera, width: 12, height: 8 }
  own:
    driver: own
    devices:
      own_motor: { type: motor, unit: mm, limits: [-10, 10] }
      own_counter: { type: counter, rate: 500 }

groups:
  sample: [samx, samy, samz, omega]
