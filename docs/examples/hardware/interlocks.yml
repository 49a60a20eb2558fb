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
