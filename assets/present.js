// Presentation mode, and the arrow keys of the Learn page.
(() => {
  const root = document.documentElement;

  function present(on) {
    root.classList.toggle("presenting", on);
    hjbvi.plots.restyle();
    document.getElementById(on ? "leave" : "present").focus({ preventScroll: true });
  }

  hjbvi.actions.present = () => present(!root.classList.contains("presenting"));

  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape" && root.classList.contains("presenting")) present(false);
    const id = { ArrowLeft: "back", PageUp: "back", ArrowRight: "next", PageDown: "next" }[event.key];
    if (!id || event.altKey || event.target.matches("input, select") || !document.getElementById(id)) return;
    event.preventDefault();
    document.getElementById(id).click();
  });
})();
