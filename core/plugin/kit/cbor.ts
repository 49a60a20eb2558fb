/** Gives every tag the same decoder. */
const TAGS = new Proxy({}, {
  get: (_all, tag) => (content: () => unknown) => ({ tag: Number(tag), value: content() }),
});

/** It is loaded at the first call, so that other plugins start without it. */
let library: Promise<typeof import("cborg")> | undefined;

/** One CBOR value. A tagged one is `{ tag, value }`, and byte strings are views on `bytes`. */
export async function decodeCbor(bytes: Uint8Array): Promise<unknown> {
  const { decode } = await (library ??= import("cborg"));
  // The library slices byte strings, and a detector's frame is not worth a copy.
  return decode(Object.assign(bytes.subarray(), { slice: bytes.subarray.bind(bytes) }), { tags: TAGS });
}
