// Draws the sections from the top down, and lets the browser answer between them.

const painters = [showModel];
if (run.curves) painters.push(showData);
if (run.soundings) painters.push(showSoundings);
if (run.misfits) painters.push(showMisfit);
if (run.pseudosections) painters.push(showPseudosections);
if (run.outliers) painters.push(showOutliers);
if (run.history) painters.push(showConvergence);
if (run.receivers.fixed.length) painters.push(showHeadings);
if (element("navigation")) painters.push(showNavigation);

for (const show of painters) {
  await show();
  await new Promise((resolve) => setTimeout(resolve));
}
document.body.dataset.ready = "yes";
