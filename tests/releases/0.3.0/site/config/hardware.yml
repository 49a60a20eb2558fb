# Each controller is a driver from plugins/drivers, in a sandbox of its own.
controllers:
  simulator:
    driver: simulated
    devices:
      samx: { type: motor, unit: mm, limits: [-50, 50], velocity: 25, axis: x }
      samy: { type: motor, unit: mm, limits: [-50, 50], velocity: 25, axis: y }
      samz: { type: motor, unit: mm, limits: [-50, 50], velocity: 25, axis: z, lag: 0.01 }
      omega: { type: motor, unit: deg, limits: [-360, 360], velocity: 180, axis: rotation }
      diode1: { type: counter, sees: fluorescence }
      diode2: { type: counter, sees: transmission }
      mca1: { type: mca, channels: 1024 }
      cam1: { type: camera, width: 256, height: 256, dead_time: 0.001 }
      shutter: { type: shutter }
      bragg: { type: motor, unit: deg, limits: [3, 60], velocity: 20, position: 16.17, axis: bragg }
      top: { type: motor, unit: mm, limits: [-2, 2], velocity: 10, position: 1, axis: top }
      bottom: { type: motor, unit: mm, limits: [-2, 2], velocity: 10, position: -1, axis: bottom }
      i0: { type: counter, sees: incoming }
      it: { type: counter, sees: transmitted }
      ring: { type: signal, unit: mA, limits: [0, 500], value: 200, acts_as: ring }
      cryo: { type: signal, unit: K, limits: [4, 500], value: 295, ramp: 200, tolerance: 0.1 }
      filter: { type: signal, choices: [open, Al_100um], acts_as: filter }
      box: { type: trigger, encoders: [samx, samy] }

  # A controller with `inputs` calculates its devices from others.
  monochromator:
    driver: monochromator
    inputs: { angle: bragg }
    devices:
      energy: { type: motor }
  slits:
    driver: slits
    inputs: { high: top, low: bottom }
    devices:
      vgap: { type: motor, output: gap }
      voffset: { type: motor, output: offset }
  absorption:
    driver: arithmetic
    inputs: { i0: i0, it: it }
    options: { formulas: { mu: ln(i0 / it) } }
    devices:
      mu: { type: counter }
  elements:
    driver: regions
    inputs: { data: mca1 }
    options:
      regions: { fe_ka: { kev: [6.2, 6.6] }, cu_ka: { kev: [7.85, 8.25] }, zn_ka: { kev: [8.45, 8.78] } }
    devices:
      fe_ka: { type: counter }
      cu_ka: { type: counter }
      zn_ka: { type: counter }
  fit:
    driver: fluorescence
    inputs: { data: mca1, live_time: mca1_live_time }
    options: { elements: [Fe, Cu, Zn] }
    devices:
      Fe: { type: counter }
      Cu: { type: counter }
      Zn: { type: counter }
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
  table:
    driver: table
    inputs: { front: top, back: bottom }
    options: { metres_apart: 2 }
    devices:
      height: { type: motor }
  chunks:
    driver: chunks
    devices:
      cam3: { type: camera }

groups:
  sample: [samx, samy, samz, omega]

detector_groups:
  diodes: [diode1, diode2]
  xas: [i0, it, mu]
  xrf: [mca1, fe_ka, cu_ka, zn_ka]
default_detector_group: diodes
interlocks:
  detector:
    forbid:
      samx: { above: 20 }
      omega: { above: 60, below: 120 }
    reason: The holder would hit the detector.
  window:
    forbid:
      shutter: { equals: OPEN }
      filter: { equals: open }
      vgap: { above: 3 }
    reason: The full beam would burn the window.
