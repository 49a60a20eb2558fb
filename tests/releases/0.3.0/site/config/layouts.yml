# The pages of Daiquiri's client, for `gimlet serve --ui`. Gimlet's own console needs none.
layouts:
  - name: Scans
    acronym: scans
    icon: fa-list
    insidebar: true
    children:
      - type: row
        children:
          - type: col
            xs: 6
            children:
              - type: hardwaregroup
                title: Motors
                style: { flex: 0 0 auto }
                ids:
                  - { id: samx, step: 0.1, steps: [0.01, 0.1, 1] }
                  - { id: samy, step: 0.1, steps: [0.01, 0.1, 1] }
                  - { id: omega, step: 1, steps: [0.1, 1, 10] }
              - { type: newscanbutton, style: { flex: 0 0 auto } }
              - type: scantable
          - type: col
            children:
              - { type: scanplot0d, style: { height: 700, flex: 0 0 auto } }

  - name: Beamline
    acronym: beamline
    icon: fa-sliders
    insidebar: true
    children:
      - type: hardwaregroup
        title: Optics
        style: { flex: 0 0 auto }
        ids:
          - { id: energy, step: 1, steps: [0.1, 1, 10] }
          - { id: vgap, step: 0.1, steps: [0.01, 0.1, 1] }
          - { id: voffset, step: 0.1, steps: [0.01, 0.1, 1] }
          - { id: shutter }
      - type: hardwaregroup
        title: Signals
        style: { flex: 0 0 auto }
        ids: [{ id: ring, width: 300 }, { id: cryo, width: 300 }, { id: filter, width: 300 }]
      - type: hardwaregroup
        title: Detectors
        style: { flex: 0 0 auto }
        ids: [{ id: diode1, width: 300 }, { id: mu, width: 300 }, { id: mca1, width: 300 }, { id: cam1, width: 300 }]

  - name: Spectra and frames
    acronym: detectors
    icon: fa-picture-o
    insidebar: true
    children:
      - type: row
        style: { flex: 0 0 auto }
        children:
          - type: col
            children: [{ type: scantable, style: { height: 300, flex: 0 0 auto } }]
          - type: col
            children: [{ type: scanplot0d, style: { height: 300, flex: 0 0 auto } }]
      - type: row
        children:
          - type: col
            children: [{ type: scanplot1d, style: { height: 420, flex: 0 0 auto } }]
          - type: col
            children: [{ type: scanplot2d, style: { height: 420, flex: 0 0 auto } }]
