// How the store's records are listed. A page is bounded in rows and in bytes.

export const maxRecordsInPage = 1000;

export interface RecordRange {
  scope: string;
  prefix?: string;
  after?: string;
  limit: number;
}

export interface RecordPage {
  items: { key: string; value: unknown }[];
  /** The `after` of the following page, if more may follow. A short page need not be the last. */
  next?: string;
}
