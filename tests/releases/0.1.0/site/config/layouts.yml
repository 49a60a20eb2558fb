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
