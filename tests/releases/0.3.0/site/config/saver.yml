folder: /tmp/gimlet-release-0.3.0/data/copies
permissions: { services: [data], write: [data/copies] }
