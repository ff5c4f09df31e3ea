-- Holds one random number, which is part of the name of a setting: see open_record_setting. It is a sequence so that
-- the right to read the trail's tables does not reveal it.
create sequence @schema@.open_record_secret minvalue 0;
