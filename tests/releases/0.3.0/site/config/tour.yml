actors:
  visit: visit_in_steps

permissions:
  hardware: [samx]
  services: [metadata]
  components: [notes]
