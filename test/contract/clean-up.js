/** Stops a test's frontend, and leaves the experiment with no run and no equipment. */
export async function cleanUp(experiment, frontend) {
  await frontend.stop();
  const midas = await experiment.connect();
  await midas.runs.stop();
  midas.odb.delete('/Equipment');
  await midas.close();
}
