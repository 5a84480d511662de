// Draws the sections from the top down, and lets the browser answer between them.

for (const show of [showModel, showData, run.misfits && showMisfit, run.pseudosections && showPseudosections, run.outliers && showOutliers, run.history && showConvergence, showHeadings]) {
  if (show) await show();
  await new Promise((resolve) => setTimeout(resolve));
}
document.body.dataset.ready = "yes";
