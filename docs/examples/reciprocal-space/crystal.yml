controllers:
  circles:
    driver: simulated
    devices:
      delta: { type: motor, unit: deg, limits: [-10, 150], velocity: 200 }
      eta: { type: motor, unit: deg, limits: [-90, 90], velocity: 200 }
      chi: { type: motor, unit: deg, limits: [-180, 180], velocity: 200 }
      phi: { type: motor, unit: deg, limits: [-180, 180], velocity: 200 }
  crystal:
    driver: diffractometer # add mu and nu to the inputs for six circles
    inputs: { delta: delta, eta: eta, chi: chi, phi: phi, energy: energy }
    devices: { h: { type: motor }, k: { type: motor }, l: { type: motor } }
