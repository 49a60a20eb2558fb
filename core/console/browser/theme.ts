import { computed, effect, type ReadonlySignal, type Signal, signal } from "@preact/signals";
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import { kept } from "./kept.ts";

export const THEMES = ["system", "light", "dark"] as const;

export interface Theme {
  choice: Signal<string>;
  /** Light or dark. A canvas is drawn again when it changes. */
  shown: ReadonlySignal<string>;
}

export function themeOfPage(): Theme {
  const query = matchMedia("(prefers-color-scheme: dark)");
  const [choice, dark] = [kept("theme", "system"), signal(query.matches)];
  query.addEventListener("change", () => dark.value = query.matches);
  const shown = computed(() => choice.value === "system" ? dark.value ? "dark" : "light" : choice.value);
  effect(() => void (document.documentElement.dataset.theme = shown.value));
  return { choice, shown };
}

export const ThemeContext = createContext<Theme | undefined>(undefined);

export function useTheme(): Theme {
  return useContext(ThemeContext)!;
}

/** One of the style sheet's colours, for a canvas. */
export function colour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}
