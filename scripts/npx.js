/** In a clone, each `npx midas-daq` runs the install scripts again, and hides their output. */
export const isOnlyNpx = ({ npm_command, npm_lifecycle_event } = process.env) =>
  npm_command === 'exec' && ['install', 'prepare'].includes(npm_lifecycle_event);
