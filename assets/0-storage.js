// What this browser keeps. Dash loads assets in alphabetical order, and others need this one at once.
window.hjbvi = window.hjbvi || {};

hjbvi.storage = {
  read(key) {
    try {
      return JSON.parse(localStorage.getItem(`hjbvi.${key}`));
    } catch {
      return null; // storage is switched off, or the entry is damaged
    }
  },
  write(key, value) {
    try {
      localStorage.setItem(`hjbvi.${key}`, JSON.stringify(value));
      return true;
    } catch {
      return false;
    }
  },
};
