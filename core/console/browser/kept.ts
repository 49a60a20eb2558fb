import { type Signal, signal } from "@preact/signals";
import { useMemo } from "preact/hooks";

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

export function useKept<T>(key: string, initial: T): Signal<T> {
  return useMemo(() => kept(key, initial), [key]);
}
