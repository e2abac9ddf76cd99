// The address bar and the page links follow the scenario.
window.hjbvi = window.hjbvi || {};

hjbvi.links = (() => {
  const SCENARIO = /^(v|model|source|scheme|tol|rtol|h|dt-ratio|theta|penalty|control-step|domain|aspect|set\..*|at\..*)$/;
  const LONG = /^(source|pin\d)$/; // these go after the #, which no proxy sees
  let timer = null, ours = null; // the address as we last read or wrote it

  const only = (query, wanted) => Object.fromEntries(Object.entries(query).filter(([key]) => wanted(key)));
  const scenario = (query) => only(query, (key) => SCENARIO.test(key));
  const view = (query) => only(query, (key) => !SCENARIO.test(key) && !["t", "levels"].includes(key));

  function search(query) {
    const part = (mark, wanted) => {
      const text = new URLSearchParams(only(query, wanted)).toString().replaceAll("%2F", "/");
      return text && mark + text;
    };
    return part("?", (key) => !LONG.test(key)) + part("#", (key) => LONG.test(key));
  }

  function read() {
    ours = location.href;
    const fragment = location.hash.includes("=") ? location.hash.slice(1) : "";
    const entries = [...new URLSearchParams(location.search), ...new URLSearchParams(fragment)];
    return only(Object.fromEntries(entries), (key) => !/^utm_|clid$/.test(key));
  }

  function follow(query) {
    clearTimeout(timer);
    const path = location.pathname;
    // Browsers limit how often the address may change, so wait for a pause.
    timer = setTimeout(() => {
      if (location.href !== ours) return; // the user has gone elsewhere, and that page is about to open
      history.replaceState(history.state, "", path + search(query));
      ours = location.href;
      for (const link of document.querySelectorAll("header nav a")) {
        const href = link.pathname + search(link.pathname === path ? query : scenario(query));
        if (link.getAttribute("href") !== href) hjbvi.set(link.id, { href });
      }
    }, 120);
  }

  function opened(page) {
    for (const link of document.querySelectorAll("header nav a")) {
      if (link.id === `link-${page}`) link.setAttribute("aria-current", "page");
      else link.removeAttribute("aria-current");
    }
  }

  // The part of the view that outlasts a change of model.
  const place = () => only(hjbvi.channel.state.query, (key) => /^(view|pin\d)$/.test(key));
  const current = () => location.origin + location.pathname + search(hjbvi.channel.state.query);
  return { read, search, place, follow, opened, current, scenario, view };
})();
