import { type Signal, signal } from "@preact/signals";
import { createContext } from "preact";
import { useContext, useMemo } from "preact/hooks";

const PREFIX = "gimlet.1.";

/** A value that this browser remembers. One that forbids storage just forgets it at a reload. */
export function kept<T>(key: string, initial: T): Signal<T> {
  const value = signal(initial);
  try {
    value.value = JSON.parse(localStorage.getItem(PREFIX + key) ?? "null") ?? initial;
  } catch { /* It starts afresh. */ }
  value.subscribe((now) => {
    try {
      localStorage.setItem(PREFIX + key, JSON.stringify(now));
    } catch { /* It is not remembered. */ }
  });
  return value;
}

/** Where `useKept` keeps its values. For the plot and the sample image that is the page's address. */
export const Keeper = createContext<{ keep: typeof kept }>({ keep: kept });

export function useKept<T>(key: string, initial: T): Signal<T> {
  const { keep } = useContext(Keeper);
  return useMemo(() => keep(key, initial), [key]);
}
