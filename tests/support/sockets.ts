import { until } from "./basics.ts";
import { startPython } from "./python.ts";

/** An independent Socket.IO client. */
export function socketClient(url) {
  const python = startPython("support/socket_client.py", url);
  const ask = async (request) => (await python.send(JSON.stringify(request)), JSON.parse(await python.line()));
  const heard = async (namespace, event) =>
    (await ask({ events: true })).heard.filter(([where, name]) => where === namespace && name === event).map((
      [, , data],
    ) => data);
  return {
    heard,
    /** Each event so far, as its namespace, name and payload. */
    all: async () => (await ask({ events: true })).heard,
    connect: (token, namespaces, transports) => ask({ connect: namespaces, token, transports }),
    call: (namespace, event, data) => ask({ call: event, namespace, data }),
    isConnected: async () => (await ask({ events: true })).connected,
    /** Waits for an event that fits, and gives its payload. */
    hears: (namespace, event, fits = () => true) =>
      until(async () => (await heard(namespace, event)).find(fits), `${namespace} ${event}`),
    [Symbol.asyncDispose]: () => python[Symbol.asyncDispose](),
  };
}
