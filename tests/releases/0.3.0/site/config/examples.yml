permissions: { hardware: ["*"], services: [data] }
