// Sends to a STOMP broker over TCP or TLS. It is loaded only when there is something to send.
import { connect, type Socket } from "node:net";
import { connect as connectSecurely } from "node:tls";
import { Client, type IStompSocket, StompSocketState, Versions } from "@stomp/stompjs";
import { within } from "../../base/async.ts";
import { Failure, messageOf } from "../../base/errors.ts";

const DEFAULT_PORT = 61613;

export interface Broker {
  address: string;
  /** With `ca`, the broker's certificate must be signed by that. */
  tls?: { ca?: string };
  login?: { login: string; passcode: string };
}

/** The library speaks to something shaped like a WebSocket. */
function adapt(socket: Socket, url: string, ready: "connect" | "secureConnect"): IStompSocket {
  const adapter = {
    ...{ url, onopen: null, onmessage: null, onerror: null, onclose: null } as IStompSocket,
    readyState: StompSocketState.CONNECTING,
    send: (data: unknown) => void socket.write(data as string),
    close: () => void socket.destroy(),
  };
  socket.on(ready, () => (adapter.readyState = StompSocketState.OPEN, adapter.onopen?.()));
  socket.on("error", (error) => adapter.onerror?.(error));
  socket.on("close", () => (adapter.readyState = StompSocketState.CLOSED, adapter.onclose?.({})));
  socket.on("data", (bytes: Uint8Array) => {
    try {
      adapter.onmessage?.({ data: new Uint8Array(bytes).buffer });
    } catch (error) {
      socket.destroy(new Error(`It does not speak STOMP: ${messageOf(error)}`));
    }
  });
  return adapter;
}

/** Resolves when the broker has given its receipt for the message, and fails in every other case. */
export async function deliver(
  { address, tls, login }: Broker,
  destination: string,
  body: string,
  seconds: number,
  signal: AbortSignal,
): Promise<void> {
  const { hostname, port } = new URL(`tcp://${address}`);
  const { promise, resolve, reject } = Promise.withResolvers<unknown>();
  // A broker may quote the frame that it refuses.
  const masked = (text: string): string => login ? text.replaceAll(login.passcode, "…") : text;
  const fail = (reason: string): void => reject(new Failure("unavailable", masked(reason).slice(0, 200)));
  let socket: Socket | undefined;
  const client = new Client({
    webSocketFactory() {
      const target = { host: hostname.replace(/^\[|\]$/g, ""), port: Number(port) || DEFAULT_PORT };
      socket = tls ? connectSecurely({ ...target, ...tls }) : connect(target);
      return adapt(socket, address, tls ? "secureConnect" : "connect");
    },
    stompVersions: new Versions([Versions.V1_1]),
    connectHeaders: { host: hostname, ...login },
    ...{ reconnectDelay: 0, heartbeatIncoming: 0, heartbeatOutgoing: 0 },
    onConnect() {
      const receipt = crypto.randomUUID();
      client.watchForReceipt(receipt, resolve);
      // With a content-length, ActiveMQ would hand on bytes where pyicat-plus's messages are text.
      client.publish({ destination, body, headers: { persistent: "true", receipt }, skipContentLengthHeader: true });
    },
    onStompError: ({ headers, body }) => fail(`It refused: ${headers.message ?? body}`),
    onWebSocketError: (error) => fail(messageOf(error)),
    onWebSocketClose: () => fail("It hung up without a receipt."),
  });
  client.activate();
  try {
    await within(promise, seconds, `It gave no receipt in ${seconds} s.`, signal);
    // The message is safe, whatever becomes of the goodbye.
    await within(client.deactivate(), seconds, "", signal).catch(() => {});
  } finally {
    socket?.destroy();
  }
}
