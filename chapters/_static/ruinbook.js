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

// Keep punctuation on the line of the formula beside it.
addEventListener("DOMContentLoaded", () => {
  const take = (node, pattern) => {
    const [marks] = (node?.nodeType === Node.TEXT_NODE && node.data.match(pattern)) || [""];
    if (marks) node.data = node.data.replace(pattern, "");
    return marks;
  };
  for (const formula of document.querySelectorAll("span.math")) {
    const opening = take(formula.previousSibling, /\($/);
    const closing = take(formula.nextSibling, /^[.,;:?!)]+/);
    if (!opening && !closing) continue;
    const together = document.createElement("span");
    together.style.whiteSpace = "nowrap";
    formula.replaceWith(together);
    together.append(opening, formula, closing);
  }
});

// Save the notebook, where the theme would show its JSON in a new tab.
addEventListener("DOMContentLoaded", () => {
  for (const link of document.querySelectorAll("a.btn-download-source-button")) {
    link.download = "";
    link.removeAttribute("target");
  }
});
