// A chosen scan is in the page's address, so it can be bookmarked, sent on, and gone back to.
import { useEffect } from "preact/hooks";
import { useBeamline } from "../beamline.ts";

export function addressOf(scanid?: number): string {
  return `${location.origin}${location.pathname}${scanid === undefined ? "" : `#scan=${scanid}`}`;
}

function addressed(): number | undefined {
  const [, id] = /^#scan=(\d{1,15})$/.exec(location.hash) ?? [];
  return id ? Number(id) : undefined;
}

export function useScanAddress(): void {
  const line = useBeamline();
  useEffect(() => {
    function follow(): void {
      const scanid = addressed();
      if (scanid === undefined) line.chosenScan.value = undefined;
      else line.showScan(scanid);
    }
    follow();
    addEventListener("hashchange", follow);
    const unsubscribe = line.chosenScan.subscribe((scanid) => {
      if (scanid !== addressed()) history.pushState(null, "", addressOf(scanid));
    });
    return () => (unsubscribe(), removeEventListener("hashchange", follow));
  }, []);
}
