// For `surropt report --watch`: the page reloads itself, and the reader keeps their place.

// Reloads once the reader has left the page alone for so long.
function reloadWhenIdle(seconds) {
  let timer;
  const wait = () => {
    clearTimeout(timer);
    timer = setTimeout(reload, 1000 * seconds);
  };
  for (const kind of ["pointerdown", "keydown", "wheel"]) addEventListener(kind, wait, { capture: true, passive: true });
  wait();
}

function reload() {
  const columns = byId("across") && [byId("across").value, byId("up").value];
  // The browser would restore the position before the charts have given the page its height.
  history.scrollRestoration = "manual";
  history.replaceState({ scrollY, columns }, "");
  location.reload();
}

// What `reload` kept, or nothing.
function takeKeptView() {
  const view = history.state;
  if (view) history.replaceState(null, "");
  history.scrollRestoration = "auto";
  return view;
}
