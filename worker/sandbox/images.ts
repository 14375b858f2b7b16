// Written by `soundstage env image`: a container class for each environment that has a Dockerfile of its own.
export {};
