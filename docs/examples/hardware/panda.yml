controllers:
  pandabox:
    driver: panda
    options: { host: 127.0.0.1, port: 8888, data_port: 8889 }
    permissions:
      net: ["127.0.0.1:8888", "127.0.0.1:8889"]
    devices:
      panda:
        type: trigger
        outputs: [TTLOUT1]
        encoders: { stage_x: INENC1.VAL, stage_y: INENC2.VAL }
        channels:
          monitor: { field: COUNTER1.OUT, capture: Diff }
      encoder_x: { type: signal, field: INENC1.VAL }
      pulse_width: { type: signal, field: PULSE1.WIDTH }
      counter_step: { type: signal, field: COUNTER1.STEP }
      termination: { type: signal, field: TTLIN1.TERM }
