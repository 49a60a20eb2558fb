camera: cam1
motors: { x: samx, y: samy }
pixel_size: 0.05 # mm on the sample
exposure: 0.01 # s
tiles: state/imageviewer

permissions:
  hardware: [samx, samy, cam1, "diode*", mca1, fe_ka, cu_ka, zn_ka, shutter]
  read: [state/imageviewer]
  write: [state/imageviewer]
  services: [metadata]
