import { signal } from "@preact/signals";
import { render, type VNode } from "preact";
import { useEffect, useMemo, useRef } from "preact/hooks";
import { messageOf } from "../../base/errors.ts";
import { Api } from "./api.ts";
import { Beamline, BeamlineContext } from "./beamline.ts";
import { connect } from "./connection.ts";
import { kept } from "./kept.ts";
import { useLatest } from "./latest.ts";
import { Login } from "./login.tsx";
import { Shell } from "./shell.tsx";
import { ThemeContext, themeOfPage } from "./theme.ts";
import "uplot/dist/uPlot.min.css";
import "./styles/all.css";

function LoggedIn({ token, title, onEnd }: { token: string; title: string; onEnd(why?: string): void }): VNode {
  // A poll can be refused before the answer to a log-out has come, which the user need not be told.
  const leaving = useRef(false);
  const refused = (): void => onEnd(leaving.current ? undefined : "Your login has ended. Log in again.");
  const line = useMemo(() => new Beamline(new Api(token, refused)), []);
  useEffect(() => connect(line), []);
  useEffect(() => line.address.follow(line.shownScan), []);
  async function logOut(): Promise<void> {
    leaving.current = true;
    await line.attempt(line.api.call("DELETE", "/authenticator/login").then(() => onEnd()));
    leaving.current = false;
  }
  return (
    <BeamlineContext.Provider value={line}>
      <Shell title={title} onLogOut={logOut} />
    </BeamlineContext.Provider>
  );
}

async function start(): Promise<void> {
  const token = kept("token", "");
  const problem = signal<string | undefined>(undefined);

  async function logIn(credentials: object): Promise<void> {
    try {
      const body = { ...credentials, client: "console" };
      token.value = (await new Api().post<{ token: string }>("/authenticator/login", body)).token;
      problem.value = undefined;
    } catch (error) {
      problem.value = messageOf(error);
    }
  }

  async function followLink(): Promise<void> {
    const code = new URLSearchParams(location.hash.slice(1)).get("code");
    if (!code) return;
    history.replaceState(null, "", location.pathname);
    await logIn({ code });
  }

  function App(): VNode {
    const config = useLatest(() => new Api().get<{ header_title: string }>("/components/config"), undefined);
    const title = config.value?.header_title ?? "Gimlet";
    const current = token.value;
    if (!current) document.title = title;
    if (!current) return <Login title={title} problem={problem.value} onLogIn={logIn} />;
    function end(why?: string): void {
      if (token.value === current) [token.value, problem.value] = ["", why];
    }
    return <LoggedIn key={current} token={current} title={title} onEnd={end} />;
  }

  const theme = themeOfPage();
  addEventListener("hashchange", followLink);
  await followLink();
  render(
    <ThemeContext.Provider value={theme}>
      <App />
    </ThemeContext.Provider>,
    document.body.appendChild(Object.assign(document.createElement("div"), { id: "root" })),
  );
}

start();
