/** ICAT+ on loopback. `answer` gives the status for a request, or a promise of it. */
export function icatServer() {
  const icat = { taken: [], asked: 0, answer: () => 200 };
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { pathname, searchParams } = new URL(request.url);
    const type = request.headers.get("content-type");
    const call = { pathname, type, query: Object.fromEntries(searchParams), event: await request.json() };
    icat.asked++;
    const status = await icat.answer(call);
    if (status === 200) icat.taken.push(call);
    return Response.json({ type: "annotation", category: "comment", ...call.event }, { status });
  });
  return Object.assign(icat, {
    url: `http://127.0.0.1:${server.addr.port}`,
    texts: () => icat.taken.map(({ event }) => event.content[0].text),
    [Symbol.asyncDispose]: () => server.shutdown(),
  });
}
