// Copying text, and saving plots as pictures.
window.hjbvi = window.hjbvi || {};

hjbvi.exports = (() => {
  async function copy(text) {
    try {
      await navigator.clipboard.writeText(text);
      return true;
    } catch {
      // The clipboard API needs https or localhost, which a team's server may lack.
      const area = Object.assign(document.createElement("textarea"), { value: text, className: "unseen" });
      document.body.append(area);
      area.select();
      const copied = document.execCommand("copy");
      area.remove();
      return copied;
    }
  }

  // A picture travels without the page, so it carries the page's warnings with it.
  function picture(id, format) {
    const plot = hjbvi.plots.element(id);
    const { layout, data } = plot;
    const escape = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
    const lines = [...document.querySelectorAll(".warning")].flatMap((w) => w.textContent.match(/.{1,110}(\s|$)/g) ?? []);
    const title = { text: lines.map(escape).join("<br>"), font: { size: 12 }, y: 0.96, yanchor: "top" };
    const margin = { ...layout.margin, t: layout.margin.t + (lines.length ? 30 + 16 * lines.length : 0) };
    const filename = `${(hjbvi.channel.state.query.model ?? "hjbvi").replace(/[^\w-]+/g, "-")}-${id}`;
    const size = { width: 900, height: 560, scale: format === "png" ? 2 : 1 };
    Plotly.downloadImage({ data, layout: { ...layout, title, margin } }, { format, filename, ...size });
  }

  function listPlots() {
    const rows = [...document.querySelectorAll("[data-plot]")].filter((figure) => figure.offsetParent).map(({ dataset }) => {
      const row = document.createElement("div");
      row.append(Object.assign(document.createElement("span"), { textContent: dataset.name }));
      for (const format of ["png", "svg"]) {
        const button = Object.assign(document.createElement("button"), { textContent: format.toUpperCase() });
        Object.assign(button.dataset, { action: "picture", of: dataset.plot, format });
        button.ariaLabel = `${dataset.name} as ${format.toUpperCase()}`;
        row.append(button);
      }
      return row;
    });
    document.getElementById("export-plots").replaceChildren(...rows);
    document.getElementById("export-solution").hidden = !document.getElementById("readout");
    const { snippets } = hjbvi.channel.state;
    document.getElementById("export-code").hidden = !snippets.command;
    document.querySelector("[data-what=python]").hidden = !snippets.python;
  }

  const menu = () => document.getElementById("export");
  document.addEventListener("toggle", ({ target }) => target === menu() && target.open && listPlots(), true);
  const close = (but) => document.querySelectorAll(".dropdown[open]").forEach((each) => (each.open = each === but));
  document.addEventListener("click", ({ target }) => close(target.closest(".dropdown > summary")?.parentNode));
  document.addEventListener("keydown", ({ key }) => key === "Escape" && close());
  return { copy, picture };
})();
