// Dash typesets a formula once MathJax has arrived, even if the formula has left the page by then. MathJax cannot
// measure such a one, and logs errors. Dash offers no hook, so `typeset` is wrapped as MathJax sets itself up.
(() => {
  function intercept(owner, name, change) {
    let value = owner[name];
    const set = (given) => {
      value = change(given);
    };
    return Object.defineProperty(owner, name, { configurable: true, get: () => value, set });
  }

  const inPageOnly = (typeset) => (elements) => typeset(elements?.filter((element) => element?.isConnected));
  intercept(window, "MathJax", (mathJax) => intercept(mathJax, "typeset", inPageOnly));
})();
