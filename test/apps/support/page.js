// For the apps' pages.

export function show(text) {
  document.body.append(Object.assign(document.createElement("output"), { textContent: text }));
}

/** A button for each action, which shows what that returns or throws. */
export function buttons(actions) {
  for (const [name, act] of Object.entries(actions)) {
    const onclick = () =>
      Promise.resolve()
        .then(act)
        .then(show, (error) => show(`error: ${error.message}`));
    document.body.append(Object.assign(document.createElement("button"), { textContent: name, onclick }));
  }
}
