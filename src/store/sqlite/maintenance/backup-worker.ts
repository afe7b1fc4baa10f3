// The thread that verifies a new backup.

import { workerData } from 'node:worker_threads';
import { describeError } from '../../../core/ports/log.ts';
import { verifyAndMark } from './backup.ts';

try {
  verifyAndMark(workerData as string);
} catch (error) {
  // The driver's own errors lose their message on the way to the main thread.
  throw new Error(describeError(error));
}
