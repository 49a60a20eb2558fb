folder: /tmp/gimlet-release-0.1.0/data/copies
permissions: { services: [data], write: [data/copies] }
