controllers:
  pool:
    driver: tango
    options: { host: "127.0.0.1:10000" }
    permissions: { net: ["127.0.0.1"] }
    devices:
      mot01: { type: motor, device: mot01 }
      gap: { type: motor, device: gap, unit: mm }
      timer: { type: counter, device: ct01, group: mg1 }
      diode: { type: counter, device: ct02, group: mg1 }
      trace: { type: mca, device: oned01, group: mg1, channels: 8 }
      eye: { type: camera, device: twod01, group: mg1 }
