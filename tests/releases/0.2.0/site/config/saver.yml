folder: /tmp/gimlet-release-0.2.0/data/copies
permissions: { services: [data], write: [data/copies] }
