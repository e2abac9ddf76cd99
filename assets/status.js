// The status line, the greying of stale results, and short notices.
window.hjbvi = window.hjbvi || {};

hjbvi.status = (() => {
  let timer = null;

  function show({ stale, note = "", progress = null, error = null, fields = {} }) {
    document.body.classList.toggle("stale", stale);
    const line = document.getElementById("status");
    if (!line) return;
    const beside = error && error.field in fields;
    const old = stale && document.querySelector(".results dd, .results td") ? " The results shown are out of date." : "";
    const text = error ? error.message + old : note === "Cancelled." ? note + old : note;
    line.dataset.state = error ? "error" : progress !== null ? "busy" : note ? "halted" : "idle";
    line.dataset.remedy = !error ? "" : beside || document.querySelector("#mistake:not(:empty)") ? "field" : error.droppable ? "drop" : "retry";
    if (error?.droppable) document.getElementById("drop").dataset.changes = JSON.stringify({ [error.field]: null });
    document.getElementById("note").textContent = text;
    document.getElementById("progress").style.width = `${100 * (progress ?? 0)}%`;
  }

  function toast(text) {
    const box = document.getElementById("toast");
    box.textContent = text;
    clearTimeout(timer);
    timer = setTimeout(() => (box.textContent = ""), 3000);
  }

  return { show, toast };
})();
