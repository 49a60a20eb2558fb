permissions:
  hardware: ["*"] # also: read, write, net, env, services, components; each is empty unless given
