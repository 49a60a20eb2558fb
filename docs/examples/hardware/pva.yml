controllers:
  ioc:
    driver: pva
    options:
      name_servers: ["127.0.0.1:5075", "127.0.0.1:5085"] # the IOC, and its areaDetector's PV Access plugin
    permissions:
      net: ["127.0.0.1:5075", "127.0.0.1:5085"]
    devices:
      slit: { type: motor, pv: "BL:m1", limits: [-8, 50] }
      table: { type: motor, pv: "BL:m2", tolerance: 0.01, home: reverse }
      current: { type: counter, pv: "BL:current" }
      i0: { type: counter, pv: "BL:scaler.S1", count_time_pv: "BL:scaler.TP", trigger_pv: "BL:scaler.CNT" }
      i1: { type: counter, pv: "BL:scaler.S2", trigger_pv: "BL:scaler.CNT" }
      spectrum: { type: mca, pv: "BL:spectrum" }
      eye: { type: camera, prefix: "BL:AD:", hdf5: "HDF1:" }
      darkest: { type: counter, pv: "BL:AD:Stats1:MinValue_RBV", trigger_pv: "BL:AD:cam1:Acquire" }
      blade: { type: shutter, pv: "BL:shutter:state", set_pv: "BL:shutter:demand" }
      cryo: { type: signal, pv: "BL:cryo_RBV", set_pv: "BL:cryo", tolerance: 0.2 }
      filter: { type: signal, pv: "BL:filter" }
      storage_ring: { type: signal, pv: "BL:ring", read_only: true }
