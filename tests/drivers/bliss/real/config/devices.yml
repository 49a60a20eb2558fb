- plugin: emotion
  class: mockup
  name: motors
  axes:
    - { name: sx, steps_per_unit: 1000, velocity: 4, acceleration: 100, unit: mm, low_limit: -10, high_limit: 10 }
    - { name: sy, steps_per_unit: 10, velocity: 100, acceleration: 1000 }
    - { name: play, steps_per_unit: 1000, velocity: 100, acceleration: 1000, backlash: -0.25 }
    - { name: wheel, steps_per_unit: 1000, velocity: 4, acceleration: 100 }
    - { name: rot, steps_per_unit: 100, velocity: 100, acceleration: 1000, sign: -1 }
    - { name: top, steps_per_unit: 100, velocity: 4, acceleration: 100 }
    - { name: bottom, steps_per_unit: 100, velocity: 4, acceleration: 100 }
- plugin: emotion
  class: Slits
  name: slits
  slit_type: vertical
  axes:
    - { name: $top, tags: real up }
    - { name: $bottom, tags: real down }
    - { name: vgap, tags: vgap }
    - { name: voffset, tags: voffset }
- plugin: bliss
  class: MultiplePositions
  name: filters
  positions:
    - { label: open, target: [{ axis: $wheel, destination: 0, tolerance: 0.01 }] }
    - { label: Al_100um, target: [{ axis: $wheel, destination: 1, tolerance: 0.01 }] }
    - { label: far, target: [{ axis: $wheel, destination: 400, tolerance: 0.01 }] }
- plugin: bliss
  package: bliss.controllers.shutters.mockup
  class: MockupShutter
  name: safshut
  state: CLOSED
  opening_time: 0.1
  closing_time: 0.1
- { plugin: bliss, class: simulation_diode, name: diode, independent: true }
- { plugin: bliss, module: mca, class: SimulatedMCA, name: mca1 }
