// Says what detector is at an address. It only asks, and keeps off the stream.
import { Missing, type Options, Simplon, streamPortOf } from "./simplon.ts";

export async function probe(given: Options, wanted?: Options["stream"]) {
  const simplon = new Simplon(given);
  const { host, port } = given;
  const state = await simplon.state();
  const format = await simplon.get("stream/config/format")
    .catch((error) => error instanceof Missing ? undefined : Promise.reject(error));
  const stream = wanted ?? (format ? "cbor" : "legacy");
  const stream_port = streamPortOf({ ...given, stream });
  const notes = [`Its state is "${state}".`];
  if (state === "na") notes.push("Gimlet will initialise it.");
  else {
    const names = ["description", "detector_number", "x_pixels_in_detector", "y_pixels_in_detector"];
    const [model, serial, width, height] = await Promise.all(names.map((one) => simplon.get(`detector/config/${one}`)));
    notes.unshift(`${model}, number ${serial}, ${width} × ${height} pixels.`);
  }
  return {
    options: { host, port, stream, stream_port },
    net: [simplon.address, `${host}:${stream_port}`],
    devices: {
      eiger: { type: "camera" },
      eiger_energy: { type: "signal", parameter: "config/photon_energy" },
      eiger_threshold: { type: "signal", parameter: "config/threshold_energy" },
    },
    notes,
  };
}
