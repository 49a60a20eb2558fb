// A client on a thread of its own, which reads some paths in a loop until it is ended. It stands for one on another
// machine, so it drops the bytes as they come. That keeps the agent busier than a client that parses would.
const buffer = new Uint8Array(1 << 20);

async function read(url, token, path) {
  using connection = await Deno.connect({ hostname: url.hostname, port: Number(url.port) });
  const head = [`GET /api${path} HTTP/1.1`, `host: ${url.host}`, `authorization: Bearer ${token}`, "connection: close"];
  await connection.write(new TextEncoder().encode(`${head.join("\r\n")}\r\n\r\n`));
  const start = new TextDecoder().decode(buffer.subarray(0, await connection.read(buffer.subarray(0, 1000))));
  if (!start.startsWith("HTTP/1.1 200")) throw new Error(`GET ${path} gave ${start}`);
  while (await connection.read(buffer) !== null);
}

self.onmessage = async ({ data: { url, token, paths, restMs } }) => {
  while (true) {
    for (const path of paths) {
      await read(new URL(url), token, path);
      self.postMessage(path);
      if (restMs) await new Promise((resolve) => setTimeout(resolve, restMs));
    }
  }
};
