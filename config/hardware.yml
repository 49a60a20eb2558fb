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

groups:
  sample: [samx, samy, samz, omega]
