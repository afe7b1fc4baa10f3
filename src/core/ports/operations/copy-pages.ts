// All that a fan-out must know before it copies a page. The store reads it in one call, since every call waits for a commit.

import type { Group, MemberPage } from '../../model/group.ts';
import type { Envelope } from '../../model/message.ts';
import type { Cursor } from '../../model/record.ts';
import type { RecordPage } from './record-pages.ts';

export interface CopyPageRequest {
  /** The message to the group or topic. */
  id: number;
  /** The payload is not needed. */
  envelope: Envelope;
  /** The copies count towards the originator's limits. */
  isCounted: boolean;
  /** The most copies that a page of this message may have. */
  most: number;
}

export interface CopyPage {
  cursor?: Cursor;
  group?: Group;
  /** The group is private, and does not admit the originator. */
  isHidden: boolean;
  /** Read only for a message with `asMember`. */
  isMember: boolean;
  /** The originator's rate, or its share of `limits.queuedTotal`, allows no page before this time has passed. */
  waitMs: number;
  /** The most copies that the originator's rate and share allow. */
  limit: number;
  /** The next records of a topic's subscribers, or of a stored group's members. */
  listed: RecordPage;
  /** The next devices that a group has by its tags. */
  tagged?: MemberPage;
}
