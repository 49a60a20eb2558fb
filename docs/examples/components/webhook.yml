url: http://127.0.0.1:8065/hooks/a-secret
label: ID00
permissions: { services: [data], net: ["127.0.0.1:8065"] }
