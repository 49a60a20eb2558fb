controllers:
  bench:
    driver: scpi
    options:
      host: 127.0.0.1
      port: 5025
      read_terminator: "\r\n"
      setup: ["*CLS", "FORM:ELEM READ"]
      identify: { query: "*IDN?", reply: "^Example," }
      errors: { query: "SYST:ERR?", reply: '^\+?0,' }
    permissions:
      net: ["127.0.0.1:5025"]
    devices:
      volts: { type: counter, unit: V, query: "READ?", pattern: '^(\S+)VDC,' }
      amps: { type: counter, unit: A, query: "READ?", pattern: ',(\S+)ADC$' }
      pulses: { type: counter, query: "COUNT? {seconds}" }
      trace: { type: mca, channels: 8, start: "INIT {milliseconds:0}", query: "TRACE?" }
      scope: { type: mca, channels: 5000, query: "CURVE?", binary: int16 }
      stage:
        type: motor
        unit: mm
        limits: [-10, 10]
        query: "POS?"
        move: "POS {position}"
        stop: ABORT
        state: { query: "BUSY?", moving: 1, idle: 0 }
        tolerance: 0.001
        velocity: 4
      cryostat: { type: signal, unit: K, limits: [4, 400], query: "TEMP?", set: "SETP {value:3}", tolerance: 0.01 }
      range: { type: signal, query: "RANGE?", set: "RANGE {value}", choices: { low: 0, high: 10 } }
      relay:
        type: shutter
        open: "OUTP ON"
        close: "OUTP OFF"
        state: { query: "OUTP?", open: "1|ON", closed: "0|OFF" }
