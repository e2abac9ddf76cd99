// What buttons do: each names its action in data-action.
window.hjbvi = window.hjbvi || {};

(() => {
  const FRAME = 120; // milliseconds, at least, between the frames of the time slice
  let playing = false, timer = null;

  function play(on) {
    playing = on;
    clearTimeout(timer);
    const button = document.getElementById("play");
    if (button) button.textContent = on ? "Pause" : "Play";
  }

  function advance(restart) {
    const row = document.querySelector('.field[data-key="t"]');
    if (!row?.stops) return play(false);
    const next = +row.querySelector("[type=range]").value + 1;
    if (next < row.stops.length || restart) hjbvi.channel.change({ t: row.stops[next % row.stops.length] });
    else play(false);
  }

  document.addEventListener("hjbvi:answered", ({ detail }) => {
    clearTimeout(timer);
    if (detail.stale) play(false);
    else if (playing) timer = setTimeout(() => advance(false), FRAME);
  });

  const fresh = () => !hjbvi.channel.state.stale || hjbvi.status.toast("There is no up-to-date result to export yet.");

  hjbvi.actions = {
    ...hjbvi.actions,
    change: ({ changes }) => hjbvi.channel.change(JSON.parse(changes), { always: true }),
    cancel: () => hjbvi.channel.ask({ command: "cancel", cancelled: true }),
    retry: () => hjbvi.channel.ask(),
    command: ({ command }) => fresh() && hjbvi.channel.ask({ command }),
    picture: ({ of, format }) => fresh() && hjbvi.exports.picture(of, format),
    theme: () => hjbvi.plots.toggleTheme(),
    fold() {
      const handle = document.getElementById("fold");
      handle.ariaExpanded = handle.ariaExpanded === "false";
    },
    reset() {
      const { model, source } = hjbvi.channel.state.query;
      hjbvi.channel.replace({ ...(source ? { source } : model && { model }), ...hjbvi.links.place() });
    },
    play() {
      play(!playing);
      if (playing) advance(true);
    },
    async copy({ what }) {
      const text = what === "link" ? hjbvi.links.current() : hjbvi.channel.state.snippets[what];
      const copied = await hjbvi.exports.copy(text);
      hjbvi.status.toast(copied ? "Copied to the clipboard." : "The browser did not allow copying.");
    },
  };

  document.addEventListener("click", ({ target }) => {
    const button = target.closest?.("[data-action]");
    if (button) hjbvi.actions[button.dataset.action](button.dataset);
  });
})();
