// The pictures of notes: made small enough to send, taken from a plot, and shown.
import type { VNode } from "preact";
import { MAX_PICTURE_BYTES, MAX_PICTURE_SIDE } from "../../model/picture-limits.ts";
import { useBeamline } from "./beamline.ts";
import { useLatest } from "./latest.ts";
import { Button, Problem } from "./parts.tsx";

function dataUrlOf(blob: Blob): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result));
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(blob);
  });
}

/** A data URL within the limits: a PNG if that fits, and else a JPEG. Drawing it anew drops a photo's metadata. */
export async function fitPicture(file: Blob): Promise<string> {
  const source = await createImageBitmap(file).catch(() =>
    Promise.reject(new Error("This is not a picture that the browser can read. Use a PNG or a JPEG."))
  );
  const { width, height } = source;
  for (let scale = Math.min(1, MAX_PICTURE_SIDE / Math.max(width, height));; scale *= 0.7) {
    const canvas = new OffscreenCanvas(Math.max(1, Math.floor(width * scale)), Math.max(1, Math.floor(height * scale)));
    const pen = canvas.getContext("2d")!;
    // What is transparent would be black in a JPEG, and dark on dark in the dark theme.
    pen.fillStyle = "white";
    pen.fillRect(0, 0, canvas.width, canvas.height);
    pen.drawImage(source, 0, 0, canvas.width, canvas.height);
    for (const type of ["image/png", "image/jpeg"]) {
      const blob = await canvas.convertToBlob({ type, quality: 0.85 });
      if (blob.size <= MAX_PICTURE_BYTES) return await dataUrlOf(blob);
    }
  }
}

/** Opens the logbook with this picture in the new note. */
export function ToLogbook({ picture }: { picture(): Promise<Blob> }): VNode {
  const line = useBeamline();
  async function offer(): Promise<void> {
    line.offeredPicture.value = await picture();
    line.view.value = "logbook";
  }
  return <Button onClick={() => line.attempt(offer())}>Picture to the logbook</Button>;
}

/** It is fetched, since an image's own request could not carry the token. */
export function NotePicture({ path }: { path: string }): VNode {
  const line = useBeamline();
  const picture = useLatest(async () => await dataUrlOf(await (await line.api.fetch("GET", path)).blob()), path);
  if (picture.value) return <img alt="The note's picture" src={picture.value} />;
  return picture.error
    ? (
      <div class="row">
        <Problem text={`The picture did not load. ${picture.error}`} />
        <Button onClick={picture.refresh}>Try again</Button>
      </div>
    )
    : <p class="faint">Loading the picture…</p>;
}
