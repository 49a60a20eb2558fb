controllers:
  metals:
    driver: fluorescence
    inputs:
      data: left
      live_time: left_live_time
      data2: right
      live_time2: right_live_time
      i0: monitor
    options:
      elements: [Mn, Fe, Co, Cu, Zn, As, Pb]
      energy: 17.4
      calibration: { data2: [-0.1, 0.021] }
      resolution: { data: 0.135, data2: 0.16 }
    devices:
      iron: { type: counter, output: Fe }
      cobalt: { type: counter, output: Co }
      As: { type: counter }
      Pb: { type: counter }
