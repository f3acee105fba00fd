/** The consent page's own sentences about what is approved, and the locale of its amounts and dates. */
export const WORDS = {
  locale: "en",
  actions: "The app may",
  locations: "Only at",
  emptyList: "none named",
  emptyText: "left blank",
  chooseOne: "Choose one.",
  chooseSome: "Choose at least one.",
  onceOnly: (action: string) => `${action} (once)`,
  doneOnce: (time: string) => `This can be done once, within ${time}.`,
  allowedFor: (time: string) => `This is allowed for up to ${time}.`,
  scopesFor: (time: string) => `It can do what is in this list for up to ${time}.`,
  allFor: (time: string) => `This permission lasts up to ${time}.`,
};

export type Words = typeof WORDS;
