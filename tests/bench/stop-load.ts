// A client on a thread of its own, which reads some paths in a loop until it is ended. It drops what it reads, so it
// keeps the agent busier than a client that parses would.
self.onmessage = async ({ data: { url, token, paths } }) => {
  while (true) {
    for (const path of paths) {
      const response = await fetch(`${url}/api${path}`, { headers: { authorization: `Bearer ${token}` } });
      if (!response.ok) throw new Error(`GET ${path} gave ${response.status}: ${await response.text()}`);
      await response.body.pipeTo(new WritableStream());
      self.postMessage(path);
    }
  }
};
