// Shrink a displayed formula that is wider than its column, as far as it stays legible.
addEventListener("load", async () => {
  const SMALLEST = 0.72;
  await window.MathJax?.startup?.promise;
  const observer = new ResizeObserver((entries) => {
    // Measure all, then change all: the page is laid out once and not once a formula.
    const sizes = entries.map(({ target, contentRect }) => {
      const formula = target.querySelector("mjx-math");
      const fullWidth = formula.offsetWidth / (parseFloat(formula.style.fontSize) || 1);
      return [formula, (0.98 * contentRect.width) / fullWidth];
    });
    requestAnimationFrame(() => {
      for (const [formula, size] of sizes)
        formula.style.fontSize = size < 0.98 ? `${Math.max(size, SMALLEST).toFixed(2)}em` : "";
    });
  });
  for (const box of document.querySelectorAll("div.math mjx-container")) observer.observe(box);
});

// Save the notebook, where the theme would show its JSON in a new tab.
addEventListener("DOMContentLoaded", () => {
  for (const link of document.querySelectorAll("a.btn-download-source-button")) {
    link.download = "";
    link.removeAttribute("target");
  }
});
