/** Gives every tag the same decoder. */
const TAGS = new Proxy({}, {
  get: (_all, tag) => (content: () => unknown) => ({ tag: Number(tag), value: content() }),
});

let library: Promise<typeof import("cborg")> | undefined;

/** One CBOR value. A tagged one is `{ tag, value }`. The library is loaded at the first call, so that others start without it. */
export async function decodeCbor(bytes: Uint8Array): Promise<unknown> {
  const { decode } = await (library ??= import("cborg"));
  return decode(bytes, { tags: TAGS });
}
