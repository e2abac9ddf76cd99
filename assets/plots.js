// Figures in the current theme. The server sends them without colours for text and grid.
window.hjbvi = window.hjbvi || {};

hjbvi.plots = (() => {
  const root = document.documentElement;
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const CONFIG = {
    displaylogo: false,
    showSendToCloud: false,
    scrollZoom: false,
    typesetMath: false,
    plotGlPixelRatio: devicePixelRatio,
    modeBarButtonsToRemove: ["select2d", "lasso2d", "toImage", "zoomIn2d", "zoomOut2d", "resetCameraLastSave3d"],
  };
  const SCENE_SHAPE = 1.6; // the least width over height at which a scene fits
  const LABELS = 6.2; // the width of an axis's ticks and title, over the size of the type
  const drawn = new Set();
  const resizer = new ResizeObserver((entries) => {
    for (const { target, contentRect: { width, height } } of entries) {
      const size = target._fullLayout;
      if (width && size && Math.abs(size.width - width) + Math.abs(size.height - height) > 2) render(target.id, figures[target.id]);
    }
  });
  // A page of many small pictures draws each as it nears the screen.
  const watcher = new IntersectionObserver((entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      watcher.unobserve(target);
      setTimeout(render, 0, target.id, figures[target.id]);
    }
  }, { rootMargin: "300px" });
  let figures = {}, template = null, start = null;
  const started = new Promise((go) => (start = go));

  function readTemplate() {
    const style = getComputedStyle(root), token = (name) => style.getPropertyValue(`--${name}`).trim();
    const axis = { gridcolor: token("grid"), linecolor: token("edge"), showline: true, ticks: "outside", tickcolor: token("edge"), ticklen: 3 };
    const wall = { gridcolor: token("edge"), showbackground: false, zeroline: false };
    return {
      data: { scatter: [{ line: { width: +token("plot-line") } }] },
      layout: {
        paper_bgcolor: token("card"),
        plot_bgcolor: token("card"),
        font: { color: token("text"), size: +token("plot-type"), family: token("font") },
        modebar: { bgcolor: token("card"), color: token("muted"), activecolor: token("text") },
        xaxis: axis,
        yaxis: axis,
        scene: { xaxis: wall, yaxis: wall, zaxis: wall },
      },
    };
  }

  // The server leaves out the arrays that the last figure had, and sends their names.
  function completed(figure, last) {
    const arrays = ({ data }) => data.flatMap(Object.values).filter((value) => value?.name && value.bdata);
    const known = new Map([...arrays(last ?? figure), ...arrays(figure)].map((array) => [array.name, array]));
    for (const trace of figure.data) {
      for (const [key, value] of Object.entries(trace)) if (value?.name && known.has(value.name)) trace[key] = known.get(value.name);
    }
    return figure;
  }

  // The browser first shows the numbers, then the plots in view, and last the others.
  function draw(id, figure) {
    figures[id] = completed(figure, figures[id]);
    if (!element(id)) return;
    if ("lazy" in element(id).dataset) return watcher.observe(element(id));
    const { top, bottom } = element(id).getBoundingClientRect();
    const isInView = top < innerHeight - 60 && bottom > 0 && bottom > top;
    const isSlow = figure.layout.scene && !drawn.has(element(id)); // WebGL takes long to start
    afterPaints(isInView ? (isSlow ? 2 : 1) : 3, () => render(id, figure));
  }

  function afterPaints(count, work) {
    const next = () => setTimeout(count > 1 ? afterPaints : work, 0, count - 1, work);
    if (document.hidden) next();
    else requestAnimationFrame(next);
  }

  function render(id, figure) {
    if (!figure || figures[id] !== figure || !element(id)) return; // superseded, or its page has been left
    if (!window.Plotly) return void element("plotly").addEventListener("load", () => figures[id] === figure && draw(id, figure));
    if (!element(id).clientWidth) return void setTimeout(render, 50, id, figure); // Dash has yet to unhide it
    const plot = element(id), { data, layout } = JSON.parse(JSON.stringify(figure)); // Plotly writes into what it is given
    plot.parentNode.classList.toggle("stacked", data.some(({ type, yaxis }) => type === "heatmap" && yaxis === "y3"));
    for (const side of layout.scene ? "" : "lrtb") layout.margin[side] *= typeSize() / 12;
    layout.margin.t += fitLegend(plot, data, layout);
    partColumns(plot, layout);
    // Plotly remembers the camera as the button is let go, when on a slow machine it is still turning.
    const scene = plot._fullLayout?.scene?._scene;
    if (scene && layout.scene && plot.layout.uirevision === layout.uirevision) layout.scene.camera = scene.getCamera();
    if (layout.scene) fitScene(plot, layout.scene);
    const size = { width: plot.clientWidth, height: plot.clientHeight };
    Plotly.react(plot, data, { ...layout, ...size, template: styles() }, "lazy" in plot.dataset ? { staticPlot: true, typesetMath: false } : CONFIG);
    if (drawn.has(plot)) return;
    drawn.add(plot);
    start();
    resizer.observe(plot);
    plot.on("plotly_click", ({ points: [point] }) => clicked(plot, point));
  }

  // A scene is scaled to the height alone, so in a narrow frame its titles would fall off the sides.
  function fitScene({ clientWidth, clientHeight }, { aspectratio }) {
    const scale = Math.min(1, clientWidth / clientHeight / SCENE_SHAPE);
    for (const axis of "xyz") aspectratio[axis] *= scale;
  }

  // A legend that is wider than the axes takes the left margin too. Margins are fixed, so this says what its further rows need.
  function fitLegend({ clientWidth }, data, { margin, scene, showlegend, legend }) {
    if (showlegend === false || scene) return 0;
    const widths = data.filter((trace) => trace.name && trace.showlegend !== false).map(({ name }) => 46 + 0.6 * typeSize() * name.length);
    const whole = widths.reduce((a, b) => a + b, 0), room = clientWidth - margin.r;
    if (whole < room - margin.l) return 0;
    Object.assign(legend, { x: -margin.l / (room - margin.l), xanchor: "left" });
    if (whole < room) return 0;
    return 1.6 * typeSize() * (Math.ceil(widths.length / Math.max(1, Math.floor(room / Math.max(...widths)))) - 1);
  }

  // In a narrow frame, the labels of a second column would lie over the first.
  function partColumns({ clientWidth }, { margin, xaxis, xaxis2 }) {
    if (!xaxis?.domain || !xaxis2?.domain || xaxis2.domain[0] < xaxis.domain[1]) return;
    const lack = (LABELS * typeSize()) / (clientWidth - margin.l - margin.r) - (xaxis2.domain[0] - xaxis.domain[1]);
    if (lack <= 0) return;
    const [first, second] = [xaxis, xaxis2].map(({ domain: [from, to] }) => to - from);
    const fromSecond = Math.max(0, (lack + second - first) / 2); // the wider one gives way first
    xaxis.domain[1] -= lack - fromSecond;
    xaxis2.domain[0] += fromSecond;
  }

  // The figure's meta names the link keys of its axes. A click sets them here, or on the page that it `opens`.
  // A discrete state is `exact`, and so is not rounded.
  function clicked(plot, { x, y }) {
    const { keys, opens, query, exact } = plot.layout.meta ?? {};
    if (!keys) return;
    const changes = Object.fromEntries(keys.map((key, n) => [key, String(+[x, y][n].toPrecision(opens || (exact && !n) ? 12 : 4))]));
    if (opens) location.assign(opens + hjbvi.links.search({ ...query, ...changes }));
    else hjbvi.channel.change(changes);
  }

  // A browser has few WebGL contexts, so give back those of the page that was left.
  function forget() {
    for (const plot of drawn) Plotly.purge(plot);
    resizer.disconnect();
    watcher.disconnect();
    drawn.clear();
    figures = {};
  }

  function restyle() {
    template = null;
    for (const [id, figure] of Object.entries(figures)) draw(id, figure);
  }

  function setTheme(theme) {
    root.dataset.theme = theme;
    restyle();
  }

  function toggleTheme() {
    setTheme(root.dataset.theme === "dark" ? "light" : "dark");
    hjbvi.storage.write("theme", root.dataset.theme);
  }

  const styles = () => (template ??= readTemplate());
  const typeSize = () => styles().layout.font.size;
  const element = (id) => document.getElementById(id);
  const preferred = () => hjbvi.storage.read("theme") ?? (dark.matches ? "dark" : "light");
  dark.addEventListener("change", () => setTheme(preferred()));
  setTheme(preferred());
  return { started, draw, element, restyle, toggleTheme, forget };
})();
