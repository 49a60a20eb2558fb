import * as v from "valibot";
import type { Caller } from "../actors/caller.ts";
import { VERSION } from "../base/self.ts";
import type { ScanBook } from "../data/book/scan-book.ts";
import type { Maker, Results } from "../data/results/results.ts";
import { Id } from "../model/records.ts";
import { GivenResult } from "../model/result.ts";
import { placeOf } from "../sandbox/code-folder.ts";
import { readableScan } from "./scan-services.ts";
import { service, type Services } from "./service.ts";

/** An actor's results name it, its code and its arguments, unless it says otherwise. */
function makerOf({ run, plugin, origin: { user } }: Caller): Maker {
  if (!run) return { user, program: plugin, version: "", parameters: {} };
  const { item, code: { file, spec, sources } } = run;
  const version = placeOf(spec.siteRoot, file).builtIn ? `Gimlet ${VERSION}` : `sha256 ${sources.get(file)}`;
  return { user, program: `${item.component}/${item.name}`, version, parameters: item.args };
}

export function resultServices(book: ScanBook, results: Results): Services {
  return {
    "results.add": service({
      awaited: true,
      params: v.object({ scanid: Id, result: GivenResult }),
      handle: ({ scanid, result }, caller) => results.add(readableScan(book, scanid, caller), result, makerOf(caller)),
    }),
    "results.list": service({
      params: v.object({ scanid: Id }),
      handle: ({ scanid }, caller) => results.list(readableScan(book, scanid, caller)),
    }),
    "results.read": service({
      params: v.object({
        scanid: Id,
        name: v.string(),
        timeout: v.optional(v.pipe(v.number(), v.minValue(0)), 600),
        partial: v.optional(v.boolean(), false),
      }),
      async handle({ scanid, name, timeout, partial }, caller) {
        const scan = readableScan(book, scanid, caller);
        if (!await results.waitFor(scan, name, partial, timeout, caller.signal)) return undefined;
        const [result, arrays] = await results.read(scan, name);
        return {
          ...results.viewOf(result),
          data: Object.fromEntries(Object.entries(arrays).map(([key, { data }]) => [key, data])),
        };
      },
    }),
  };
}
