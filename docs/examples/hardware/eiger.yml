controllers:
  dectris:
    driver: eiger
    options: { host: 127.0.0.1, port: 8081, stream: cbor, stream_port: 31001 }
    permissions:
      net: ["127.0.0.1:8081", "127.0.0.1:31001"]
    devices:
      eiger: { type: camera }
      eiger_energy: { type: signal, parameter: config/photon_energy }
      eiger_temperature: { type: signal, parameter: status/temperature }
