import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { useBeamline } from "./beamline.ts";
import { useLatest } from "./latest.ts";
import { Problem } from "./parts.tsx";

/** The agent's own page, in which it has escaped every plugin's text. Only a request with a token lists their routes. */
export function Reference(): VNode {
  const { api, pluginChanges, epoch } = useBeamline();
  const box = useRef<HTMLDivElement>(null);
  const page = useLatest(async () => (await api.fetch("GET", "/docs")).text(), undefined, [
    pluginChanges.value,
    epoch.value,
  ]);
  useEffect(() => {
    // Its inline style is against this page's policy.
    const html = page.value?.replace(/<style>.*?<\/style>/s, "") ?? "";
    box.current!.replaceChildren(...new DOMParser().parseFromString(html, "text/html").body.childNodes);
  }, [page.value]);
  return (
    <div class="body">
      <Problem text={page.error} />
      <div class="reference" ref={box} />
    </div>
  );
}
