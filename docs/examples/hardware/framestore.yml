controllers:
  framestore:
    driver: framestore
    options: { url: "http://127.0.0.1:8100" }
    permissions: { net: ["127.0.0.1:8100"] }
    devices:
      pilot: { type: camera }
