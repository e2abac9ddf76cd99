// The tab's end of the conversation with the server; pages/frame/channel.py describes it.
window.hjbvi = window.hjbvi || {};

hjbvi.set = (id, props) => window.dash_clientside.set_props(id, props);

hjbvi.channel = (() => {
  const DRAG_PATIENCE = 700; // while a slider moves, a solve gets this long to finish before the next replaces it
  const SILENCE = 60000; // after this long without a reply, ask again
  const tab = [...crypto.getRandomValues(new Uint32Array(4))].map((n) => n.toString(36)).join("");
  const state = { page: null, query: {}, snippets: {}, stale: true };
  let serial = 0, shown = {}, request = {};
  let askedAt = 0, answered = true, deferred = false, timer = null;

  const prefix = () => JSON.parse(document.getElementById("_dash-config").textContent).requests_pathname_prefix;
  const editing = () => state.page === "editor";
  const browsing = () => state.page === "gallery";

  async function send() {
    clearTimeout(timer);
    const message = { ...request, page: state.page, tab, serial, shown };
    try {
      const response = await fetch(`${prefix()}_ask`, {
        method: "POST",
        headers: { "Content-Type": "application/json" },
        body: JSON.stringify(message),
        signal: AbortSignal.timeout(SILENCE),
      });
      if (response.ok) return receive(await response.json());
      if (response.status === 429) return retry(message, "The server is busy. Trying again…", 1500 + 1500 * Math.random());
      if (response.status <= 500) return refused(message, response.status);
    } catch (error) {
      if (!["TypeError", "TimeoutError"].includes(error.name)) throw error;
    }
    retry(message, "The server is not answering. Trying again…", 1500);
  }

  function retry(message, note, delay) {
    if (message.serial !== serial) return;
    hjbvi.status.show({ stale: state.stale, note });
    timer = setTimeout(send, delay);
  }

  function refused(message, status) {
    const cause = status === 413 ? "This request is too large for the server." : `The server could not answer (HTTP ${status}).`;
    if (message.serial !== serial) return;
    answered = true;
    hjbvi.status.show({ stale: state.stale, error: { message: cause } });
  }

  function ask(details = {}) {
    serial += 1;
    // An export after a cancellation must not start the work again.
    details.cancelled ??= Boolean(details.command && request.cancelled);
    state.asked = { ...state.query };
    request = { query: state.asked, ...(editing() && hjbvi.editor.details()), ...(browsing() && hjbvi.gallery.details()), ...details };
    [askedAt, answered, deferred] = [performance.now(), false, false];
    if (!details.command) {
      state.stale = true;
      hjbvi.status.show({ stale: true, note: "Solving…", progress: 0 });
    }
    send();
  }

  // Change keys of the link; null or "" removes one.
  function change(changes, { dragging = false, always = false } = {}) {
    const before = JSON.stringify(state.query);
    for (const [key, text] of Object.entries(changes)) {
      if (text === null || text === "") delete state.query[key];
      else state.query[key] = text;
    }
    const changed = Object.keys(changes)[0];
    if (dragging && !answered && performance.now() - askedAt < DRAG_PATIENCE) deferred = changed;
    else if (always || deferred || JSON.stringify(state.query) !== before) ask({ changed });
    else if (!dragging && answered) hjbvi.fields.restore();
  }

  function replace(query, isOpening = false) {
    const modelOf = ({ model, source, blank }) => blank ?? source ?? model;
    if (editing() && (isOpening || modelOf(query) !== modelOf(state.query))) hjbvi.editor.start(query);
    state.query = state.page === "compare" ? hjbvi.pins.added(query) : query;
    if (browsing()) hjbvi.gallery.start();
    ask();
  }

  function open(visit) {
    const path = `${location.pathname}/`;
    const page = path.slice(path.startsWith(prefix()) ? prefix().length : 0).replace(/^\/+|\/+$/g, "");
    state.page = page;
    shown = {};
    hjbvi.fields.forget();
    hjbvi.plots.forget();
    hjbvi.links.opened(page);
    serial += 1;
    clearTimeout(timer);
    const query = hjbvi.links.read();
    const start = () => (document.getElementById(visit) ? replace(query, true) : (timer = setTimeout(start, 20)));
    if (document.getElementById(`link-${page}`)) start(); // once Dash has drawn the page, if it is one
    return window.dash_clientside.no_update;
  }

  // Typesetting brings in two megabytes of script, which would hold up the plots.
  function afterFirstPlot(id, props, signature) {
    const waited = new Promise((go) => setTimeout(go, state.stale ? 0 : 3000));
    Promise.race([hjbvi.plots.started, waited]).then(() => shown[id] === signature && setTimeout(hjbvi.set, 0, id, props));
  }

  function receive(reply) {
    if (reply.serial !== serial) return; // an older answer never overwrites a newer
    clearTimeout(timer);
    [state.stale, state.snippets, state.error] = [reply.stale, reply.snippets, reply.error];
    answered = reply.done || !reply.stale;
    if (editing()) hjbvi.editor.receive(reply.extra);
    if (!deferred) {
      if (!reply.error) state.query = { ...reply.query };
      hjbvi.fields.show(reply);
      hjbvi.links.follow(state.query);
    }
    hjbvi.status.show(reply);
    for (const [slot, { id, signature, props }] of Object.entries(reply.parts)) {
      shown[slot] = signature;
      if (props.figure) hjbvi.plots.draw(id, props.figure);
      else if (slot === "equation" && !window.MathJax) afterFirstPlot(id, props, signature);
      else if (Object.keys(props).length) hjbvi.set(id, props);
    }
    if (deferred && (answered || performance.now() - askedAt > DRAG_PATIENCE)) ask({ changed: deferred });
    else if (!reply.done) timer = setTimeout(send, reply.delay);
    if (answered) document.dispatchEvent(new CustomEvent("hjbvi:answered", { detail: reply }));
  }

  window.dash_clientside = { ...window.dash_clientside, hjbvi: { open } };
  return { state, prefix, ask, change, replace };
})();
