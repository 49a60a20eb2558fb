permissions:
  hardware: ["*"] # the devices that a set-up may hold
  services: [data] # to read where a scan began
