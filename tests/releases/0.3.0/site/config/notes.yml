heading: Logbook of id00
secret: not for clients
