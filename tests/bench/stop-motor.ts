// A motor that moves until it is stopped. Its driver tells the benchmark on a connection of its own, since the agent
// may be too busy to.

/** The system's clock in milliseconds, which all processes share. */
export function now() {
  return Number(Temporal.Now.instant().epochNanoseconds / 1000n) / 1000;
}

const DRIVER = `import { defineDriver, v } from "gimlet";
${now}
export default defineDriver({
  motor: {
    settings: v.object({ port: v.number() }),
    async connect({ port }) {
      const connection = await Deno.connect({ hostname: "127.0.0.1", port });
      connection.setNoDelay(true);
      const tell = () => connection.write(new Uint8Array(Float64Array.of(now()).buffer));
      let arrive;
      return {
        read: () => ({ position: 0, moving: arrive !== undefined }),
        move: () => new Promise((resolve) => {
          arrive = resolve;
          tell();
        }),
        stop() {
          if (!arrive) return;
          tell();
          arrive();
          arrive = undefined;
        },
      };
    },
  },
});
`;

export function endlessMotor() {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const { port } = listener.addr;
  let connection;
  return {
    files: { "plugins/drivers/endless.ts": DRIVER },
    controller: `{ driver: endless, permissions: { net: ["127.0.0.1:${port}"] }, ` +
      `devices: { endless: { type: motor, port: ${port} } } }`,
    /** When the driver's next `move` was called, or the `stop` that ended it. */
    async nextCall() {
      connection ??= await listener.accept();
      const bytes = new Uint8Array(8);
      for (let filled = 0; filled < bytes.length;) {
        const count = await connection.read(bytes.subarray(filled));
        if (count === null) throw new Error("The motor's driver has ended.");
        filled += count;
      }
      return new Float64Array(bytes.buffer)[0];
    },
    [Symbol.dispose]() {
      connection?.close();
      listener.close();
    },
  };
}
